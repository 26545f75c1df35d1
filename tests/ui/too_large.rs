qss_runtime::qss_model! {
    model M {
        fn a(x) = x * x + x * x + x * x;
        fn b(x) = a(a(a(a(x)))) + a(a(a(a(t))));
        fn c(x) = b(b(b(b(x)))) + b(b(b(b(t))));
        fn d(x) = c(c(c(c(x)))) + c(c(c(c(t))));
        fn e(x) = d(d(d(d(x)))) + d(d(d(d(t))));
        fn f(x) = e(e(e(e(x)))) + e(e(e(e(t))));
    }
}

fn main() {
    let _ = M::default();
}
