qss_runtime::qss_model! {
    model M {
        param a = 1;
        param b = 2 * a;
        param c = x;
        state x = 1;
        state y = x;
        der(x) = b;
        der(y) = c;
    }
}

fn main() {
    let _ = M::default();
}
