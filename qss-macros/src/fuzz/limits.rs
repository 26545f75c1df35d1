//! Models at and beyond each limit of size give code or a clear error.

use super::errors;

/// What a `compiler` gives for a model, on a stack as large as rustc's.
fn compiled(items: &str, compiler: fn(&str) -> String) -> String {
    let source = format!("model M {{ state x = 1; {items} }}");
    let thread = std::thread::Builder::new().stack_size(8 << 20);
    thread.spawn(move || compiler(&source)).unwrap().join().unwrap()
}

fn outcome(items: &str) -> String {
    compiled(items, errors)
}

#[track_caller]
fn assert_refused(items: &str, message: &str) {
    let errors = outcome(items);
    assert!(errors.contains(message), "expected `{message}`, found `{errors}`");
}

/// An equation with `form` around itself, in place of its `x`.
fn nested(levels: usize, form: &str) -> String {
    let (before, after) = form.split_once('x').unwrap();
    format!("der(x) = {}x{};", before.repeat(levels), after.repeat(levels))
}

/// Items that each define `NEXT` from `LAST`, from the state to its derivative.
fn chain(links: usize, form: &str) -> Vec<String> {
    let link = |k| form.replace("LAST", &format!("a{k}")).replace("NEXT", &format!("a{}", k + 1));
    let ends = [format!("let a0 = x; der(x) = a{links};")];
    ends.into_iter().chain((0..links).map(link)).collect()
}

#[test]
fn nesting_and_chains_are_limited() {
    assert_eq!(outcome(&nested(99, "(x)")), "");
    assert_refused(&nested(101, "(x)"), "more than 100 levels");
    assert_eq!(outcome(&nested(500, "x + t")), "");
    assert_refused(&nested(501, "x + t"), "more than 500 operators");
    assert_refused(&nested(501, "x.sin()"), "more than 500 operators");
    assert_refused(&nested(95, &format!("(x{})", " + t".repeat(495))), "more than 500 operators");
}

#[test]
fn depth_through_definitions_is_limited() {
    assert_eq!(outcome(&chain(990, "let NEXT = LAST + 1;").concat()), "");
    let mut items = chain(1010, "let NEXT = LAST + 1;");
    assert_refused(&items.concat(), "more than 1000 operations deep");
    items.reverse();
    assert_refused(&items.concat(), "more than 600 operations and definitions deep");
    let constraint = format!("algebraic NEXT = 0; 0 = LAST{} - NEXT;", " + t".repeat(400));
    assert_refused(&chain(15, &constraint).concat(), "too large to compile");
}

#[test]
fn work_is_limited_and_the_handles_remain() {
    let items = chain(300, "let NEXT = sqrt(LAST + t);").concat();
    let code = compiled(&items, super::code);
    assert!(code.contains("too large to compile") && code.contains("pub const a300"));
}

#[test]
fn counts_are_limited() {
    let array = |name| format!("input {name}[2000000000] = 0;");
    assert_eq!(outcome(&format!("der(x) = 1; {}", array("a"))), "");
    assert_refused(&format!("der(x) = 1; {} {}", array("a"), array("b")), "more than 2147483647");
    let wraps = "input a[3] = 0; der(x) = sum(i in 0..3, a[(2e9 * ((2e9 * i) % 7)) % 3]);";
    assert_refused(&wraps.replace("2e9", "2000000000"), "too large for a size or a subscript");
    let events = "for i in 0..N { for j in 0..N { for k in 0..N { every 1 {} every 2 {} } } }";
    assert_refused(&format!("der(x) = 1; const N = 2000000000; {events}"), "2147483647 events");
}
