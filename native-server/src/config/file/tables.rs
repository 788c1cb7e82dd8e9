//! Reads TOML into tables of known keys, whose values are text that remembers its line.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;

use hotpress_core::__private::{ValueKind, decode_text};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::keys::{self, Level};
use crate::config::flags::Flag;
use crate::config::input::{Input, Value};

/// More than [`decode_text`] takes, so that it refuses a longer file.
const READ_LIMIT: u64 = 2 << 20;

/// The top of the file, a site or a route.
pub(super) struct Table {
    pub(super) place: Arc<str>,
    pub(super) input: Input,
    pub(super) children: Vec<Table>,
}

struct Reader<'a> {
    path: &'a Path,
    /// The offset of each line break.
    line_ends: Vec<usize>,
}

pub(super) fn read(path: &Path) -> Result<Table, String> {
    let (name, mut bytes) = (path.display(), Vec::new());
    let read = File::open(path).and_then(|file| file.take(READ_LIMIT).read_to_end(&mut bytes));
    read.map_err(|error| match error.kind() {
        ErrorKind::IsADirectory => {
            format!("{name} is a folder; to serve it, run: hotpress serve {name}")
        }
        _ => format!("cannot read {name}: {error}"),
    })?;
    let text = decode_text(&bytes).map_err(|(line, cause)| format!("{name}:{line}: {cause}"))?;
    let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let reader = Reader { path, line_ends };
    let top = DeTable::parse(&text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        let line = text.split('\n').nth(reader.line(offset) - 1).unwrap_or_default();
        let hint =
            if line.contains(['“', '”', '‘', '’']) { "; use straight quotes" } else { "" };
        format!("{}: this is not TOML: {}{hint}", reader.place(offset), error.message())
    })?;
    reader.table(top.get_ref(), 0, Level::Top)
}

impl Reader<'_> {
    fn table(&self, entries: &DeTable<'_>, offset: usize, level: Level) -> Result<Table, String> {
        let mut table =
            Table { place: self.place(offset), input: Input::default(), children: Vec::new() };
        let mut entries: Vec<_> = entries.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        for (key, value) in entries {
            let refuse = |cause: String| format!("{}: {cause}", self.place(key.span().start));
            let Some((_, inner)) = level.child().filter(|(name, _)| name == key.get_ref()) else {
                let flag = level.setting(key.get_ref()).map_err(refuse)?;
                table.input.set(flag.name, self.values(&flag, value).map_err(refuse)?);
                continue;
            };
            let misshapen = || refuse(format!("each one starts with the line {}", inner.header()));
            for child in value.get_ref().as_array().ok_or_else(misshapen)? {
                let entries = child.get_ref().as_table().ok_or_else(misshapen)?;
                table.children.push(self.table(entries, child.span().start, inner)?);
            }
        }
        Ok(table)
    }

    fn values(&self, flag: &Flag, value: &Spanned<DeValue<'_>>) -> Result<Vec<Value>, String> {
        let Flag { name, example, .. } = flag;
        let items = match value.get_ref().as_array() {
            Some(_) if flag.kind != ValueKind::List => {
                return Err(format!("{name} takes one value, not a list. For example: {example}"));
            }
            // These would fall back to every host, or to a default port.
            Some(items)
                if items.is_empty()
                    && matches!(*name, "host" | "domain" | "listen" | "listen-http") =>
            {
                return Err(format!("{name} cannot be empty. For example: {name} = \"{example}\""));
            }
            Some(items) => items,
            None => std::slice::from_ref(value),
        };
        let folder = self.path.parent().unwrap_or(self.path);
        let read = |item: &Spanned<DeValue<'_>>| {
            let text = match item.get_ref() {
                DeValue::String(text) => text.to_string(),
                DeValue::Integer(number) => number.to_string(),
                DeValue::Float(number) => number.to_string(),
                DeValue::Boolean(switch) => switch.to_string(),
                other => {
                    let kind = other.type_str();
                    return Err(format!(
                        "{name} takes no {kind}. For example: {name} = \"{example}\""
                    ));
                }
            };
            let place = Some(self.place(item.span().start));
            Ok(Value { text: keys::rebase(flag, &text, folder), place })
        };
        items.iter().map(read).collect()
    }

    fn line(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end < offset) + 1
    }

    fn place(&self, offset: usize) -> Arc<str> {
        format!("{}:{}", self.path.display(), self.line(offset)).into()
    }
}
