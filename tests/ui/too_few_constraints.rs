qss_runtime::qss_model! {
    model M {
        algebraic a = 0;
        algebraic b = 0;
        0 = a + b - t;
    }
}

fn main() {
    let _ = M::default();
}
