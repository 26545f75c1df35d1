qss_runtime::qss_model! {
    model M {
        state x = 1;
        fn g(u, v) = u * v;
        der(x) = g(x) + atan2(x) + x.sin(2);
    }
}

fn main() {
    let _ = M::default();
}
