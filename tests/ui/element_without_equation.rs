qss_runtime::qss_model! {
    model M {
        const N = 1000;
        state u[N] = 0;
        for i in 1..N { der(u[i]) = u[i - 1]; }
    }
}

fn main() {
    let _ = M::default();
}
