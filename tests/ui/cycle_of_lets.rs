qss_runtime::qss_model! {
    model M {
        state x = 1;
        let a = b + x;
        let b = c * 2;
        let c = sin(a);
        der(x) = a;
    }
}

fn main() {
    let _ = M::default();
}
