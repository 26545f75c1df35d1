qss_runtime::qss_model! {
    model M {
        state x = 1;
        der(x) = sqr(x) + bessel(x);
    }
}

fn main() {
    let _ = M::default();
}
