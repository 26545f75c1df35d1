qss_runtime::qss_model! {
    model M {
        param k = 1;
        state x[2] = 0;
        for i in 0..2 {
            let k = 2;
            let a = b;
            let b = a;
            der(x[i]) = a;
        }
    }
}

fn main() {}
