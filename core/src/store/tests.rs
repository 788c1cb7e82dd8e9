use proptest::prelude::any;

use super::*;
use crate::coding::Coding;
use crate::testing::{check, test};

#[test]
fn an_entry_opens_only_whole_and_under_its_own_key() {
    let key = StoreKey::new(Kind::Variant(Coding::Zstd), &[7; 32]);
    check(200, any::<(Vec<u8>, usize)>(), |(payload, place)| {
        let mut entry = seal(&key, &payload).to_vec();
        assert_eq!((open(&key, &entry), entry.len()), (Some(&*payload), payload.len() + OVERHEAD));
        assert_eq!(open(&StoreKey::new(Kind::Variant(Coding::Dcb), &[7; 32]), &entry), None);
        assert_eq!(open(&StoreKey::new(Kind::Variant(Coding::Zstd), &[8; 32]), &entry), None);
        let byte = place / 8 % entry.len();
        assert_eq!(open(&key, &entry[..byte]), None);
        entry[byte] ^= 1 << (place % 8);
        assert_eq!(open(&key, &entry), None);
    });
}

#[test]
fn names_of_entries_are_told_from_other_files() {
    let key = StoreKey::new(Kind::Block, &[0xab; 32]);
    assert_eq!(key.as_str(), format!("v1-{}.block", "ab".repeat(32)));
    assert_eq!(StoreKey::from_name(key.as_str()).as_ref(), Some(&key));
    assert!(StoreKey::from_name(&key.as_str().replace("v1", "v2")).is_some());
    for other in ["usage", "v1-notes.txt", "v1-abab.br", &key.as_str()[1..]] {
        assert!(StoreKey::from_name(other).is_none(), "{other}");
    }
}
