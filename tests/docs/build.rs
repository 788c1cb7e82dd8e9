//! Turns each block of Rust in the Markdown pages into a doctest that is named for its place.
//!
//! Giving rustdoc the pages themselves would also have it compile their indented shell commands.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

const ROOT: &str = "../..";
/// Code for a Worker, which is compiled for wasm as that crate. A page may quote it.
const WORKER: &str = "../../examples/worker/src/lib.rs";

fn main() -> Result<(), Box<dyn Error>> {
    let (docs, readme) = (Path::new(ROOT).join("docs"), Path::new(ROOT).join("README.md"));
    for input in [&docs, &readme, Path::new(WORKER)] {
        println!("cargo::rerun-if-changed={}", input.display());
    }
    let mut pages = vec![readme];
    for entry in fs::read_dir(docs)? {
        pages.extend(Some(entry?.path()).filter(|path| path.extension() == Some("md".as_ref())));
    }

    let (worker, mut tests) = (fs::read_to_string(WORKER)?, String::new());
    for page in pages {
        let name = page.file_stem().unwrap_or_default().to_string_lossy().replace('-', "_");
        for (line, code) in blocks(&fs::read_to_string(&page)?) {
            if !worker.contains(&code) {
                let doc = format!("```\n{}\n```", program(&code));
                writeln!(tests, "#[doc = {doc:?}] mod {}_line_{line} {{}}", name.to_lowercase())?;
            }
        }
    }
    Ok(fs::write(PathBuf::from(env::var("OUT_DIR")?).join("blocks.rs"), tests)?)
}

/// Each block with the number of its first line.
fn blocks(page: &str) -> Vec<(usize, String)> {
    let (mut lines, mut blocks) = (page.lines().zip(1..), Vec::new());
    while let Some((_, number)) = lines.find(|(line, _)| line.trim_start().starts_with("```rust")) {
        let code = lines.by_ref().map(|(line, _)| line).take_while(|line| line.trim() != "```");
        blocks.push((number, code.collect::<Vec<_>>().join("\n")));
    }
    blocks
}

/// The block is the body of an async `main`, which runs in a new folder that has a `public`.
fn program(code: &str) -> String {
    format!(
        "#[tokio::main] async fn main() -> Result<(), hotpress::BoxError> {{
            let _folder = tempfile::tempdir()?;
            std::env::set_current_dir(&_folder)?;
            std::fs::create_dir(\"public\")?;
            {code}
            Ok(())
        }}"
    )
}
