qss_runtime::qss_model! {
    model M {
        state a = 0;
        state b = 0;
        der(a) + t * der(b) = 1;
        0 = a - b;
    }
}

fn main() {}
