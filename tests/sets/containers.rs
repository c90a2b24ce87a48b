//! Containers on a set.

use metapool::{Error, HashMap, HashSet, String, Vault, metaset};
use std::fmt::Write;

metaset! { Set = <def(flat, 64, 16; 16, 256), def(flat, 8, 512; 512, 32768)>; }

#[test]
fn vaults_construct_reserve_and_grow() {
    let mut empty: Vault<u32, Set> = Set::vault();
    assert_eq!(empty.capacity(), 0);
    empty.extend(0..5000);
    assert!(empty.iter().copied().eq(0..5000));
    empty.truncate(2);
    empty.shrink_to_fit();
    assert_eq!(empty, [0, 1]);
    assert!(Set::vault_with_capacity::<u64>(10).capacity() >= 10);
    assert_eq!(Set::vault_from_elem("a".to_owned(), 3), ["a", "a", "a"]);
    assert!(metapool::Vec::<u8, _>::new_in(Set).try_reserve(40_000).is_err());
}

#[test]
fn maps_take_strings_as_keys() {
    let (mut map, mut seen) = (HashMap::new_in(Set), HashSet::new_in(Set));
    for number in 0..50 {
        let mut key = String::new_in(Set);
        write!(key, "key {number}").unwrap();
        map.insert(key, metapool::Box::new_in(number, Set));
        seen.insert(number % 7);
    }
    assert_eq!((*map["key 42"], map.len(), seen.len()), (42, 50, 7));
}

#[test]
fn strings_edit_whole_characters() {
    let mut text: String<Set> = "añ".into();
    text.push('€');
    text += "z";
    let longer = text.clone() + "!";
    assert!(format!("{text}!") == longer);
    assert_eq!(std::string::String::from(longer), format!("{text}!"));
    text.insert(1, 'ß');
    text.insert_str(0, "->");
    assert_eq!(text, "->aßñ€z");
    assert_eq!((text.remove(3), text.pop(), text.pop()), ('ß', Some('z'), Some('€')));
    text.truncate(3);
    assert_eq!(format!("{text:>4}{text:?}"), " ->a\"->a\"");
    assert_eq!(text.chars().rev().collect::<String<Set>>(), "a>-");
    assert_eq!(text.try_reserve(1 << 20), Err(Error::OutOfMemory));

    let splits: [fn(&mut String<Set>); 3] =
        [|text| text.truncate(1), |text| text.insert(1, 'x'), |text| _ = text.remove(1)];
    for split in splits {
        assert!(std::panic::catch_unwind(|| split(&mut "é".into())).is_err());
    }
    assert_eq!(String::from_utf8(Set::vault_from_elem(0xff, 1)).unwrap_err(), [0xff]);
}
