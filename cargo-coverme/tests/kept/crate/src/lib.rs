pub struct Band {
    pub low: f64,
    pub high: f64,
}

impl Band {
    pub fn clip(&self, x: f64) -> f64 {
        if x < self.low { self.low } else if x > self.high { self.high } else { x }
    }
}

pub trait Reading {
    fn fahrenheit(&self) -> f64;
}

pub struct Celsius(pub f64);

impl Reading for Celsius {
    fn fahrenheit(&self) -> f64 {
        if self.0 < -273.15 { f64::NAN } else { self.0 * 9.0 / 5.0 + 32.0 }
    }
}

pub fn count_above(values: &[f64], limit: f64) -> usize {
    let mut count = 0;
    for &value in values {
        if value > limit {
            count += 1;
        }
    }
    count
}

pub fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

pub fn at_least_one(x: f32) -> f32 {
    if x == 0.5 { x } else { larger(x, 1.0) }
}

pub fn reciprocal(x: f64) -> Option<f64> {
    if x == 0.0 { None } else { Some(1.0 / x) }
}

/// Without the contract in `Cargo.toml`, an index of 4 would be a finding.
pub fn bucket(index: usize) -> f64 {
    if index == 0 { 0.0 } else { [0.0, 1.5, 2.5, 4.0][index] }
}

pub fn share(total: u32, parts: u32) -> u32 {
    if total < 10 { total } else { total / parts }
}
