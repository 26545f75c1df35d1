qss_runtime::qss_model! {
    model M {
        state u[9] = 0;
        discrete k = 0;
        for i in 0..9 { der(u[i]) = u[i * i] + u[i / 2] + u[k]; }
    }
}

fn main() {
    let _ = M::default();
}
