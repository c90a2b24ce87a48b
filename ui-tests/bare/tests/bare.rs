//! trybuild builds the cases with this package's own features, so metapool has no `std` in them.

#[test]
fn without_std_renamed_and_in_edition_2021() {
    let cases = trybuild::TestCases::new();
    cases.pass("pass/*.rs");
    cases.compile_fail("fail/*.rs");
}
