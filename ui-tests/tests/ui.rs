//! `TRYBUILD=overwrite cargo test -p metapool-ui-tests` rewrites the expected messages.

#[test]
#[cfg_attr(not(target_pointer_width = "64"), ignore = "the messages hold 64-bit sizes")]
fn errors_and_limits() {
    let cases = trybuild::TestCases::new();
    // A passing case also makes trybuild build rather than check, which `construct`'s error needs.
    cases.pass("pass/*.rs");
    cases.compile_fail("fail/*.rs");
}
