//! Reading a rule file line by line, and what becomes of a line that cannot be followed.

use crate::site::text;

const MAX_LINE_LENGTH: usize = 8192;
/// The most faults of each severity that are reported, so that a wrong file cannot flood the log.
const MAX_ERRORS: usize = 20;

/// How much a fault in one line weighs on its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Severity {
    /// A platform's feature that we lack.
    Unsupported,
    /// A mistake, which the platforms pass over too.
    Malformed,
    /// Going on without the line could make public what it guards, so the file is refused.
    Fatal,
}

/// A fault in a rule file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}:{line}: {cause}")]
pub(crate) struct RuleError {
    pub(crate) file: &'static str,
    /// Counted from 1.
    pub(crate) line: usize,
    pub(crate) severity: Severity,
    pub(crate) cause: String,
}

/// The rules that a file gave, and the lines that gave none.
#[derive(Debug)]
pub(crate) struct Parsed<T> {
    pub(crate) rules: T,
    pub(crate) errors: Vec<RuleError>,
}

/// A fault in the line being read. A bare message converts to a malformed line.
#[derive(Debug)]
pub(super) struct LineError(pub(super) Severity, pub(super) String);

impl From<String> for LineError {
    fn from(cause: String) -> Self {
        Self(Severity::Malformed, cause)
    }
}

impl From<&str> for LineError {
    fn from(cause: &str) -> Self {
        cause.to_owned().into()
    }
}

/// Hands `read` each trimmed line that is neither blank nor a comment, with its number.
pub(super) fn read_lines(
    file: &'static str,
    bytes: &[u8],
    mut read: impl FnMut(usize, &str) -> Result<(), LineError>,
) -> Vec<RuleError> {
    let error = |line, LineError(severity, cause)| RuleError { file, line, severity, cause };
    let text = match text::decode(bytes) {
        Ok(text) => text,
        Err(why) => return vec![error(why.line(), LineError(Severity::Fatal, why.to_string()))],
    };
    let (mut errors, mut counts) = (Vec::new(), [0; 3]);
    for (line, content) in (1..).zip(text.lines().map(str::trim)) {
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        let Err(fault) = read(line, content) else { continue };
        let count = &mut counts[fault.0 as usize];
        if *count < MAX_ERRORS {
            *count += 1;
            errors.push(error(line, fault));
        }
    }
    errors
}

pub(super) fn check_length(line: &str) -> Result<(), LineError> {
    if line.len() > MAX_LINE_LENGTH {
        return Err(format!("the line is longer than {MAX_LINE_LENGTH} bytes").into());
    }
    Ok(())
}

/// The words of a line, up to a comment.
pub(super) fn words(line: &str) -> impl Iterator<Item = &str> + Clone {
    line.split_whitespace().take_while(|word| !word.starts_with('#'))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    fn read(_: usize, line: &str) -> Result<(), LineError> {
        match line {
            "bad" => Err("cause".into()),
            "guard" => Err(LineError(Severity::Fatal, String::new())),
            _ => check_length(line),
        }
    }

    #[test]
    fn faults_carry_their_file_and_line() {
        let file = format!("# note\r\n\r\nbad\r\ngood\r\n{}", "a".repeat(MAX_LINE_LENGTH + 1));
        let errors = read_lines("_headers", file.as_bytes(), read);
        let errors: Vec<_> = errors.iter().map(ToString::to_string).collect();
        assert_eq!(errors, ["_headers:3: cause", "_headers:5: the line is longer than 8192 bytes"]);
        assert_eq!(read_lines("f", b"a\n\xe9", read)[0].line, 2);
    }

    #[test]
    fn many_small_faults_do_not_hide_a_fatal_one() {
        let errors = read_lines("f", ("bad\n".repeat(99) + "guard").as_bytes(), read);
        assert_eq!((errors.len(), errors[MAX_ERRORS].severity), (MAX_ERRORS + 1, Severity::Fatal));
    }
}
