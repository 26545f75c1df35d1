qss_runtime::qss_model! {
    model M {
        state x = 1;
        der(x) = (x > 0) * 2;
        when x { stop; }
    }
}

fn main() {
    let _ = M::default();
}
