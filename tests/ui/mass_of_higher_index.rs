qss_runtime::qss_model! {
    model M {
        state a = 0;
        state b = 0;
        der(a) - der(b) = 1;
        der(a) - der(b) = a - b;
    }
}

fn main() {}
