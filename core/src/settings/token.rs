//! The secret that guards the operator's pages.

use std::fmt;

const MIN_LENGTH: usize = 16;

/// A token that is long enough, and fit for a header. Neither `Debug` nor an error shows it.
pub struct AdminToken(String);

impl AdminToken {
    /// Checks `text`, less the space around it.
    pub fn new(text: &str) -> Result<Self, String> {
        let token = text.trim();
        if token.len() < MIN_LENGTH || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(format!(
                "--admin-token (HOTPRESS_ADMIN_TOKEN) must be at least {MIN_LENGTH} ASCII characters \
                 with no space. For example, the output of: openssl rand -hex 16"
            ));
        }
        Ok(Self(token.to_owned()))
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl fmt::Debug for AdminToken {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("AdminToken")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn a_token_is_checked_and_never_shown() {
        let token = AdminToken::new(" sixteen-secrets!\r\n").unwrap();
        assert_eq!(token.as_bytes(), b"sixteen-secrets!");
        assert!(!format!("{token:?}").contains("secret"));
        for weak in ["fifteen-secrets", "a secret with spaces", "a-secret-from-a-café"] {
            let error = AdminToken::new(weak).unwrap_err();
            assert!(error.contains("--admin-token") && !error.contains("secret"), "{error}");
        }
    }
}
