//! The link between ranks in a build without MPI, where there is only ever one.

use super::Communicator;

/// The process's membership of its job.
pub struct Session;

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
impl Session {
    pub const HAS_MPI: bool = false;

    pub fn join() -> Result<Self, String> {
        Ok(Self)
    }

    pub fn communicator(&self) -> Communicator {
        Communicator::alone()
    }

    pub fn ranks_on_node() -> usize {
        1
    }

    /// Ends every rank.
    pub fn abort(status: u8) -> ! {
        std::process::exit(status.into())
    }
}

pub fn exchange(message: &[f64], votes: u8, _ranks: usize) -> (Vec<f64>, u8) {
    (message.to_vec(), votes)
}

pub fn gather(values: &[f64], _is_root: bool, _ranks: usize) -> Vec<f64> {
    values.to_vec()
}

pub fn broadcast(text: String) -> String {
    text
}
