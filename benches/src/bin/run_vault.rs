//! The array programs with `Vault`.

use metapool::{DefaultSet, Vault};
use metapool_benches::programs::{serve, vectors};

fn main() {
    let name = std::env::args().nth(1).expect("the name of a program");
    serve(vectors::pass::<Vault<u8, DefaultSet>>(&name));
}
