const AREAS: [f64; 2] = [1.0, 2.0];

qss_runtime::qss_model! {
    model M {
        let short[3] = [1, 2];
        let flat[2, 2] = [[1, 2], 3];
        let scalar = [1, 2];
        let area[2] = |i| self::AREAS[i];
        discrete open = false;
    }
}

fn main() {
    let _ = AREAS;
}
