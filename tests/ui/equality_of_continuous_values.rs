qss_runtime::qss_model! {
    model M {
        state x = 1;
        der(x) = -1;
        when x == 0 { stop; }
    }
}

fn main() {
    let _ = M::default();
}
