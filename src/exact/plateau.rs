//! Tells an iteration that has reached its rounding from one that is still converging.

pub(super) struct Plateau {
    least: f64,
    length: usize,
}

impl Default for Plateau {
    fn default() -> Self {
        Self { least: f64::INFINITY, length: 0 }
    }
}

impl Plateau {
    /// Records a residual, and returns how many in a row have failed to set a new low.
    pub fn length(&mut self, residual: f64) -> usize {
        self.length += 1;
        if residual < 0.99 * self.least {
            (self.least, self.length) = (residual, 0);
        }
        self.length
    }
}
