//! Targets for what an operator writes.

use hotpress_core::__private::{Setting, decode_text};
use hotpress_core::{Engine, Purge, Settings};

/// The text of a purge, and of every setting.
pub(crate) fn settings(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    for setting in Setting::all() {
        if let Ok(settings) = Settings::default().with(setting.name, &text) {
            drop(Engine::new(&settings));
        }
    }
    if let Ok(purge) = text.parse::<Purge>() {
        assert_eq!(purge.to_string().parse(), Ok(purge));
    }
}

/// The input is a `hotpress.toml`.
pub(crate) fn config_file(input: &[u8]) {
    // The address of a listener may be a name, which would be looked up on the network.
    let mut letters = decode_text(input).unwrap_or_default().to_lowercase();
    letters.retain(|character| character.is_ascii_alphabetic() || character == '\\');
    if ["listen", "admin", "\\"].iter().any(|word| letters.contains(word)) {
        return;
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    if let Err(error) = hotpress::__read_config_file(file.path().into()) {
        assert!(error.contains(file.path().to_str().unwrap()), "it names no place: {error}");
    }
}
