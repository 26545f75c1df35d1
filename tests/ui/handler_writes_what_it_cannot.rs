qss_runtime::qss_model! {
    model M {
        param k = 1;
        input u = 0;
        let a = 2 * t;
        algebraic z = 0;
        0 = z - t;
        every 1 { k = 2; u = 1; a = 0; z += 1; }
    }
}

fn main() {
    let _ = M::default();
}
