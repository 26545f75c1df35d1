qss_runtime::qss_model! {
    model M {
        state x = 1;
        der(x) = log(x);
    }
}

fn main() {
    let _ = M::default();
}
