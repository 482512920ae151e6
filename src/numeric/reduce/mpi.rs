//! The link between ranks over MPI. Calls come from one thread at a time, though not always the same one.

use super::{Communicator, Launch};
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Root};
use mpi::{Count, Threading};
use std::sync::OnceLock;

static RANKS_ON_NODE: OnceLock<usize> = OnceLock::new();

/// The process's membership of its job; dropping it leaves the job in good order.
pub struct Session(Option<Universe>);

impl Session {
    pub const HAS_MPI: bool = true;

    /// MPI is started only for several ranks, so a plain run needs none of its daemons.
    pub fn join() -> Result<Self, String> {
        if Launch::from_environment() == Launch::Single {
            return Ok(Self(None));
        }
        match mpi::initialize_with_threading(Threading::Serialized) {
            Some((universe, threading)) if threading >= Threading::Serialized => {
                RANKS_ON_NODE.get_or_init(|| universe.world().split_shared(0).size() as usize);
                Ok(Self(Some(universe)))
            }
            _ => Err("this MPI library does not offer MPI_THREAD_SERIALIZED".into()),
        }
    }

    /// How many ranks have this one's memory in common, itself included.
    pub fn ranks_on_node() -> usize {
        RANKS_ON_NODE.get().copied().unwrap_or(1)
    }

    pub fn communicator(&self) -> Communicator {
        let communicator =
            |world: SimpleCommunicator| Communicator::new(world.rank() as usize, world.size() as usize);
        self.0.as_ref().map_or_else(Communicator::alone, |universe| communicator(universe.world()))
    }

    /// Ends every rank, since the others would wait for this one for ever.
    pub fn abort(status: u8) -> ! {
        SimpleCommunicator::world().abort(status.into())
    }
}

/// Room for parts of these lengths, with their places. MPI counts in 32 bits.
fn room(counts: &[Count]) -> (Vec<f64>, Vec<Count>) {
    let mut total: Count = 0;
    let mut place = |count: &Count| {
        let start = total;
        total = total.checked_add(*count).expect("a run is refused if its messages would pass 16 GB");
        start
    };
    let places = counts.iter().map(&mut place).collect();
    (vec![0.0; total as usize], places)
}

/// Every rank's message in order, and the union of their votes.
pub fn exchange(message: &[f64], votes: u8, ranks: usize) -> (Vec<f64>, u8) {
    let world = SimpleCommunicator::world();
    let mut headers: Vec<Count> = vec![0; 2 * ranks];
    world.all_gather_into(&[message.len() as Count, votes.into()][..], &mut headers[..]);
    let counts: Vec<_> = headers.iter().step_by(2).copied().collect();
    let (mut all, places) = room(&counts);
    if !all.is_empty() {
        world.all_gather_varcount_into(message, &mut PartitionMut::new(&mut all[..], counts, places));
    }
    (all, headers.chunks(2).fold(0, |votes, header| votes | header[1] as u8))
}

pub fn gather(values: &[f64], is_root: bool, ranks: usize) -> Vec<f64> {
    let world = SimpleCommunicator::world();
    let (root, count) = (world.process_at_rank(0), values.len() as Count);
    if !is_root {
        root.gather_into(&count);
        root.gather_varcount_into(values);
        return Vec::new();
    }
    let mut counts: Vec<Count> = vec![0; ranks];
    root.gather_into_root(&count, &mut counts[..]);
    let (mut all, places) = room(&counts);
    root.gather_varcount_into_root(values, &mut PartitionMut::new(&mut all[..], counts, places));
    all
}

pub fn broadcast(text: String) -> String {
    let world = SimpleCommunicator::world();
    let (root, mut len, mut bytes) = (world.process_at_rank(0), text.len() as u64, text.into_bytes());
    root.broadcast_into(&mut len);
    bytes.resize(len as usize, 0);
    if len > 0 {
        root.broadcast_into(&mut bytes[..]);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
