qss_runtime::qss_model! {
    model A { size N = 3; state x[N] = 0; for i in 0..N { der(x[i]) = 1; } }
}

fn main() {
    let _ = A::x.len();
}
