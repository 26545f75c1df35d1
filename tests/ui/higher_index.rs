qss_runtime::qss_model! {
    model M {
        state x = 1;
        state y = 0;
        algebraic force = 0;
        der(x) = force * x;
        der(y) = force * y - 1;
        0 = x^2 + y^2 - 1;
    }
}

fn main() {
    let _ = M::default();
}
