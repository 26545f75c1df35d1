qss_runtime::qss_model! {
    model M {
        const N = 10;
        state u[N] = 0;
        for i in 0..N { der(u[i]) = u[i + 1] - u[N]; }
    }
}

fn main() {
    let _ = M::default();
}
