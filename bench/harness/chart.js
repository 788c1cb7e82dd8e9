// A bar chart as SVG.

/** @typedef {{ title: string, bars: { name: string, value: number }[] }} Panel */

const [MARGIN, LABELS, PANEL, FIGURE, TOP, ROW] = [16, 170, 230, 60, 64, 24];

/**
 * Panels side by side, each with its own scale. All have the same bars, of which the first stands out.
 * @param {string} title
 * @param {Panel[]} panels
 */
export function chart(title, panels) {
  const names = panels[0].bars.map(({ name }) => name);
  const [width, height] = [MARGIN + LABELS + panels.length * PANEL, TOP + names.length * ROW + MARGIN];
  const baseline = (/** @type {number} */ row) => TOP + row * ROW + 13;
  const shapes = panels.flatMap(({ title, bars }, column) => {
    const left = MARGIN + LABELS + column * PANEL;
    const scale = (PANEL - FIGURE) / Math.max(...bars.map(({ value }) => value));
    return [
      `<text x="${left}" y="${TOP - 10}" font-weight="bold">${title}</text>`,
      ...bars.flatMap(({ value }, row) => {
        const [length, fill] = [Math.ceil(value * scale), row === 0 ? "#d9480f" : "#adb5bd"];
        return [
          `<rect x="${left}" y="${TOP + row * ROW}" width="${length}" height="17" fill="${fill}"/>`,
          `<text x="${left + length + 5}" y="${baseline(row)}">${Math.round(value).toLocaleString("en-US")}</text>`,
        ];
      }),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"`,
    ` role="img" font-family="system-ui, sans-serif" font-size="13" fill="#212529"><title>${title}</title>`,
    `<rect width="100%" height="100%" rx="6" fill="#fff"/>`,
    `<text x="${MARGIN}" y="26" font-size="15" font-weight="bold">${title}</text>`,
    ...names.map((name, row) => `<text x="${LABELS + 6}" y="${baseline(row)}" text-anchor="end">${name}</text>`),
    ...shapes,
    "</svg>\n",
  ].join("\n");
}
