//! Names that look alike but are spelled differently: `é` is one character as typed, and often two
//! as macOS tools save it (Unicode Standard Annex #15).

use std::borrow::Cow;

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};

/// The spelling in which rules and paths are compared.
pub(crate) fn composed(text: &str) -> Cow<'_, str> {
    ComposingNormalizerBorrowed::new_nfc().normalize(text)
}

/// The other spellings that the file at `path` may have been saved under.
pub(crate) fn other_spellings(path: &str) -> Vec<String> {
    let mut spellings = Vec::new();
    if path.is_ascii() {
        return spellings;
    }
    let forms = |text| [composed(text), DecomposingNormalizerBorrowed::new_nfd().normalize(text)];
    // A file is often made by another tool than its folder.
    let (folder, name) = path.split_at(path.rfind('/').unwrap_or(0));
    for folder in forms(folder) {
        for spelling in forms(name).map(|name| format!("{folder}{name}")) {
            if spelling != path && !spellings.contains(&spelling) {
                spellings.push(spelling);
            }
        }
    }
    spellings
}
