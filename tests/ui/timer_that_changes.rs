qss_runtime::qss_model! {
    model M {
        discrete period = 1;
        every period {}
        every 0 {}
    }
}

fn main() {
    let _ = M::default();
}
