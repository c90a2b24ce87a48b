//! Three threads index documents that the main thread makes, and send back what it frees.

use programs::{Random, digest};
use std::collections::BTreeMap;
use std::sync::mpsc::sync_channel;
use std::thread;

programs::global_allocator!();

type Index = BTreeMap<String, Vec<usize>>;

fn index(document: Vec<String>) -> Index {
    let mut index = Index::new();
    for (position, word) in document.iter().enumerate() {
        index.entry(word.to_uppercase()).or_default().push(position);
    }
    index
}

fn main() {
    let mut random = Random::from_arguments();
    let (mut workers, mut handles) = (Vec::new(), Vec::new());
    for _ in 0..3 {
        let ((send, documents), (reply, indexes)) = (sync_channel(1), sync_channel(1));
        handles.push(thread::spawn(move || {
            for document in documents {
                reply.send(index(document)).unwrap();
            }
        }));
        workers.push((send, indexes));
    }
    for round in 0..12 {
        let mut documents: Vec<Vec<String>> = Vec::new();
        for _ in &workers {
            documents.push((0..500).map(|_| { random.word(20) }).collect());
        }
        for ((send, _), document) in workers.iter().zip(documents) {
            send.send(document).unwrap();
        }
        let mut indexes = Vec::new();
        for (_, replies) in &workers {
            indexes.push(replies.recv().unwrap());
        }
        println!("round {round}: digest {:x}", digest(&format!("{indexes:?}")));
    }
    drop(workers);
    for handle in handles {
        handle.join().unwrap();
    }
}
