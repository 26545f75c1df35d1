qss_runtime::qss_model! {
    model M {
        param k = 1;
        let a = 2 * t;
        der(k) = 1;
        der(a) = 1;
    }
}

fn main() {
    let _ = M::default();
}
