//! Ordinary programs, for test binaries that have a set as their global allocator.

use serde_json::{Value, json};
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::mpsc;

#[test]
fn json_makes_a_round_trip() {
    let records =
        (0..500).map(|id| json!({"id": id, "name": "x".repeat(id % 90), "tags": vec![id; id % 9]}));
    let document = Value::Array(records.collect());
    let parsed: Value = serde_json::from_str(&document.to_string()).unwrap();
    assert_eq!(parsed, document);
    assert_eq!(parsed[499]["tags"], json!([499, 499, 499, 499]));
}

#[test]
fn collections_grow_and_shrink() {
    let (mut tree, mut map, mut queue) = (BTreeMap::new(), HashMap::new(), VecDeque::new());
    for key in 0..5000u32 {
        tree.insert(key.to_string(), vec![key; key as usize % 20]);
        map.insert(key, key.to_string());
        queue.push_back(key);
        if key % 3 == 2 {
            let oldest = queue.pop_front().unwrap();
            assert_eq!(
                tree.remove(&map.remove(&oldest).unwrap()).unwrap(),
                vec![oldest; oldest as usize % 20]
            );
        }
    }
    map.shrink_to_fit();
    assert_eq!((tree.len(), map.len(), map[&4999].as_str()), (3334, 3334, "4999"));
    assert!(vec![0u8; 300_000].iter().all(|byte| *byte == 0));
}

#[test]
fn threads_trade_strings() {
    let (sender, receiver) = mpsc::sync_channel(100);
    for worker in 0..24 {
        let sender = sender.clone();
        std::thread::spawn(move || {
            (0..500).try_for_each(|number| sender.send(format!("{worker} {number}")))
        });
    }
    drop(sender);
    let numbers =
        receiver.iter().map(|text| text.split_once(' ').unwrap().1.parse::<usize>().unwrap());
    assert_eq!(numbers.sum::<usize>(), 24 * 499 * 500 / 2);
}

#[cfg(target_os = "linux")]
#[test]
fn allocation_works_before_main() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static EARLY_SUM: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn early() {
        let numbers: Vec<usize> = std::hint::black_box((1..=100).collect());
        EARLY_SUM.store(numbers.iter().sum(), Relaxed);
    }
    #[used]
    #[unsafe(link_section = ".init_array")]
    static CONSTRUCTOR: extern "C" fn() = early;

    assert_eq!(EARLY_SUM.load(Relaxed), 5050);
}
