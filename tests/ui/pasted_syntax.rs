qss_runtime::qss_model! {
    model M {
        state x = 1;
        let a = 1d-3;
        let b = if x > 0 { 1 } elif x < 0 { 2 } else { 3 };
        let c = not b;
        let d = sin x;
        let e = sin^2(x);
        let f = .5;
        let g = 1.e-3;
        let h = x .^ 2;
        let i = x ./ 2;
        let j = x .* 2;
        let k = x ~= 2;
        let l = x <> 2;
        let m := 2;
        # a comment
        der(x) = -x;
    }
}

fn main() {}
