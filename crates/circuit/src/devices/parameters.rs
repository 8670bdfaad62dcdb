//! What a device's card and its model say.

use std::cell::Cell;

/// Named numbers, which remember whether they were asked for.
#[derive(Debug, Default)]
pub(crate) struct Parameters(Vec<(String, f64, Cell<bool>)>);

impl Parameters {
    pub fn push(&mut self, name: &str, value: f64) {
        self.0.push((name.into(), value, Cell::new(false)));
    }

    /// The last value given under any of the `spellings`, which `|` parts.
    pub fn get(&self, spellings: &str) -> Option<f64> {
        let given = self.0.iter().filter(|entry| spellings.split('|').any(|name| name == entry.0));
        given.inspect(|entry| entry.2.set(true)).fold(None, |_, entry| Some(entry.1))
    }

    /// The last value of `name`, which does not count as asked for.
    pub fn peek(&self, name: &str) -> Option<f64> {
        self.0.iter().rfind(|entry| entry.0 == name).map(|entry| entry.1)
    }

    pub fn or(&self, spellings: &str, default: f64) -> f64 {
        self.get(spellings).unwrap_or(default)
    }

    pub fn positive(&self, spellings: &str, default: f64) -> Result<f64, String> {
        let value = self.or(spellings, default);
        if value > 0.0 { Ok(value) } else { Err(wrong(spellings, "must be positive")) }
    }

    pub fn not_negative(&self, spellings: &str, default: f64) -> Result<f64, String> {
        let value = self.or(spellings, default);
        if value >= 0.0 { Ok(value) } else { Err(wrong(spellings, "must not be negative")) }
    }

    /// The reciprocal of a parameter that is infinite when it is missing or 0.
    pub fn inverse(&self, spellings: &str) -> Result<f64, String> {
        self.not_negative(spellings, 0.0).map(|value| if value > 0.0 { 1.0 / value } else { 0.0 })
    }

    pub fn unused(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|entry| !entry.2.get()).map(|entry| entry.0.as_str())
    }
}

fn wrong(spellings: &str, requirement: &str) -> String {
    format!("`{}` {requirement}", spellings.split('|').next().unwrap_or_default())
}

/// The options that bear on devices. Temperatures are in degrees Celsius.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Environment {
    pub temperature: f64,
    pub nominal_temperature: f64,
    /// The conductance across every junction.
    pub gmin: f64,
    /// A MOSFET's default length, width, drain area and source area.
    pub geometry: [f64; 4],
}

impl Default for Environment {
    fn default() -> Self {
        Self {
            temperature: 27.0,
            nominal_temperature: 27.0,
            gmin: 1e-12,
            geometry: [1e-4, 1e-4, 0.0, 0.0],
        }
    }
}

/// All that a semiconductor device is made from.
pub(crate) struct Description<'a> {
    pub model: &'a Parameters,
    pub card: &'a Parameters,
    pub environment: Environment,
    /// How many lie in parallel.
    pub copies: f64,
    /// Whether the search for the operating point starts with the device off.
    pub is_off: bool,
}
