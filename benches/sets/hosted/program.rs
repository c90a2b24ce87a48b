//! Runs a row and prints its time. Its arguments are `ROW LAPS [LIBRARY]`.

mod library;

use std::ffi::{CString, c_char, c_int, c_void};

type RunRow = extern "C" fn(usize, usize) -> f64;

unsafe extern "C" {
    fn dlopen(path: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, name: *const c_char) -> Option<RunRow>;
}

const RTLD_NOW: c_int = 2;

fn load(path: String) -> RunRow {
    let path = CString::new(path).expect("a path");
    // SAFETY: the library is `library.rs`, whose function has this type.
    unsafe {
        let library = dlopen(path.as_ptr(), RTLD_NOW);
        assert!(!library.is_null(), "{path:?} does not load");
        dlsym(library, c"run_row".as_ptr()).expect("the library's function")
    }
}

fn main() {
    let mut arguments = std::env::args().skip(1);
    let [row, laps] =
        [(); 2].map(|()| arguments.next().and_then(|word| word.parse().ok()).expect("a number"));
    println!("{}", arguments.next().map_or(library::run_row as RunRow, load)(row, laps));
}
