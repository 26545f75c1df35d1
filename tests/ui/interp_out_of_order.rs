qss_runtime::qss_model! {
    model M {
        let a = interp(t, [0, 2, 1], [0, 1, 2]);
        let b = interp(t, [0, 1], [0]);
    }
}

fn main() {
    let _ = M::default();
}
