//! Each file of `ui/` makes one kind of mistake, and the file beside it has the error that it gets.

#[test]
fn mistakes_are_explained() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
