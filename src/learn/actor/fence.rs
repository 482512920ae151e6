//! Catches an agent whose new gain is unstable, before it drags the mean and everyone else along.
//!
//! One who strays beyond where its step should take it returns to its last good policy. If it goes on to
//! many times that distance, or strays again in the next evaluation, it returns to its first.

use crate::base::Archive;
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{F64x16, Isa, LANES, LaneMatrix, prefetch};

/// After a fallback the state may go on to this multiple of its distance before it has strayed again.
const FURTHER: f64 = 8.0;
/// The fence widens with an agent's spread up to this multiple of the last one in which its state kept returning.
/// Without a limit, a slowly diverging agent would carry the fence along with it.
const WIDEST: f64 = 8.0;

/// A lasting push of one `sigma` is taken to be this many standard steps of the state, at most.
const PUSH: f64 = 2.0;

/// What a learner changes of a policy.
#[derive(Clone)]
struct Saved {
    K: LaneMatrix,
    b: LaneMatrix,
}

impl Saved {
    fn replace(&mut self, chosen: LaneSet, K: &LaneMatrix, b: &LaneMatrix) {
        self.K.replace(&chosen, K);
        self.b.replace(&chosen, b);
    }
}

/// It goes round the agent's own state alone: a mean that it sees moves little, but may fairly shift far.
pub struct Fence {
    first: Saved,
    /// The last policy that got through an evaluation.
    good: Saved,
    centre: LaneMatrix,
    whiten: LaneMatrix,
    /// That of the last evaluation in which the state did not wander, or else of the first.
    settled_whiten: LaneMatrix,
    /// How far each agent may go now, in standard deviations.
    radius: F64x16,
    marks: Marks,
}

/// 1 for the agents of whom each is true.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Marks {
    /// It has crossed the fence in this evaluation, and it did so in the last.
    strayed: [u8; LANES],
    strayed_before: [u8; LANES],
    /// Its policy has changed in this evaluation, which spoils the critic's sums.
    fell: [u8; LANES],
}

fn marked(marks: [u8; LANES]) -> LaneSet {
    LaneSet(marks.map(|mark| mark > 0))
}

fn same_gain(a: &Policies, b: &Saved) -> LaneSet {
    LaneSet::from_fn(|lane| a.K.entries.iter().zip(&b.K.entries).all(|(a, b)| a[lane] == b[lane]))
}

impl Fence {
    /// Open until the first evaluation has shown where the agents live.
    pub fn new(first: &Policies, own_states: usize) -> Self {
        let Whitening { centre, whiten, .. } = Whitening::blank(own_states);
        let first = Saved { K: first.K.clone(), b: first.b.clone() };
        let (radius, marks) = (F64x16::splat(f64::INFINITY), bytemuck::Zeroable::zeroed());
        Self { good: first.clone(), first, centre, settled_whiten: whiten.clone(), whiten, radius, marks }
    }

    fn distance(&self, x: &LaneMatrix) -> F64x16 {
        Isa::of_this_thread().run(
            #[inline(always)]
            || {
                let mut square = F64x16::ZERO;
                for i in 0..self.centre.rows {
                    let mut along = F64x16::ZERO;
                    for j in 0..=i {
                        along += self.whiten[(i, j)] * (x[(j, 0)] - self.centre[(j, 0)]);
                    }
                    square += along * along;
                }
                square.map(f64::sqrt)
            },
        )
    }

    /// Of what tells who has strayed.
    pub fn prefetch(&self) {
        [&self.centre, &self.whiten].iter().for_each(|part| prefetch(&part.entries[..]));
        prefetch(&self.radius);
    }

    /// The agents whose gain has not got through an evaluation yet.
    pub fn untried(&self, policies: &Policies) -> LaneSet {
        !same_gain(policies, &self.good)
    }

    /// When the frozen mean jumps, an agent with a tried gain may follow it as far as it goes.
    pub fn expect_a_jump(&mut self, policies: &Policies) {
        self.radius = self.untried(policies).choose(self.radius, F64x16::splat(f64::INFINITY));
    }

    /// Sends strays among the `real` agents back, and says who they were.
    pub fn revert_strays(&mut self, x: &LaneMatrix, policies: &mut Policies, real: LaneSet) -> LaneSet {
        let distance = self.distance(x);
        let outside = real & LaneSet::from_fn(|lane| distance[lane] > self.radius[lane]);
        if !outside.contains(&true) {
            return outside;
        }
        let Marks { strayed, strayed_before, .. } = self.marks;
        let repeated = outside & (marked(strayed) | marked(strayed_before));
        self.good.replace(repeated, &self.first.K, &self.first.b);
        // Only a gain can destabilise, so one with nothing to go back to was carried here, and stays.
        let fell = outside & self.untried(policies);
        let at_first = same_gain(policies, &self.first);
        for lane in outside.lanes() {
            self.marks.strayed[lane] |= u8::from(!at_first[lane]);
            self.radius[lane] = FURTHER * distance[lane];
        }
        self.fall_back(fell, policies);
        fell
    }

    pub fn fall_back(&mut self, fell: LaneSet, policies: &mut Policies) {
        policies.K.replace(&fell, &self.good.K);
        policies.b.replace(&fell, &self.good.b);
        fell.lanes().for_each(|lane| self.marks.fell[lane] = 1);
    }

    /// The agents whose evaluation can be trusted so far.
    pub fn passed(&self) -> LaneSet {
        !(marked(self.marks.strayed) | marked(self.marks.fell))
    }

    /// The agents who have gone back to an earlier policy in this evaluation.
    pub fn fell(&self) -> LaneSet {
        marked(self.marks.fell)
    }

    /// Takes the spread over so many `steps` for the agent's proper one, if its state kept returning. A good policy
    /// may spread it far wider than a first that is too strong.
    pub fn accept_spread(&mut self, whitening: &Whitening, steps: f64) {
        let (settled, m) = (self.passed() & !whitening.wandered(steps), self.centre.rows);
        self.settled_whiten.replace(&settled, &whitening.whiten.part(0..m, 0..m));
    }

    /// Ends an evaluation of `tried`, and makes room for the next policy, whose offset is a `stride` away.
    /// Returns where each agent last lived under a policy that passed.
    pub fn move_on(
        &mut self,
        tried: &Policies,
        whitening: &Whitening,
        x: &LaneMatrix,
        stride: F64x16,
        leeway: f64,
    ) -> LaneMatrix {
        self.good.replace(self.passed(), &tried.K, &tried.b);
        self.make_room(whitening, x, stride, leeway);
        self.marks = Marks { strayed_before: self.marks.strayed, ..bytemuck::Zeroable::zeroed() };
        self.centre.clone()
    }

    /// Centres the fence on where the agents have lived, `leeway` standard deviations beyond where a `stride`
    /// in the offset may take them. That counts from where an agent is now, or one who has just fallen back
    /// could be outside for good.
    pub fn make_room(&mut self, whitening: &Whitening, x: &LaneMatrix, stride: F64x16, leeway: f64) {
        let (passed, m) = (self.passed(), self.centre.rows);
        let whiten = whitening.whiten.part(0..m, 0..m);
        self.centre.replace(&passed, &whitening.centre.part(0..m, 0..1));
        self.settled_whiten.replace(&self.settled_whiten.norm().0.map(|norm| norm == 0.0), &whiten);
        let spread = (&self.settled_whiten * &whitening.factor.part(0..m, 0..m)).norm() / (m as f64).sqrt();
        self.whiten.replace(&passed, &whiten.scaled(spread.map(|spread| (spread / WIDEST).max(1.0))));
        // The memory of an agent who failed may be anything.
        let travel = LaneSet::from_fn(|lane| stride[lane] > 0.0)
            .choose(stride * PUSH * whitening.memory, F64x16::ZERO);
        self.radius = self.distance(x) + travel + leeway;
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("fence.first.K", &mut self.first.K.entries);
        archive.field("fence.first.b", &mut self.first.b.entries);
        archive.field("fence.good.K", &mut self.good.K.entries);
        archive.field("fence.good.b", &mut self.good.b.entries);
        archive.field("fence.centre", &mut self.centre.entries);
        archive.field("fence.whiten", &mut self.whiten.entries);
        archive.field("fence.first_whiten", &mut self.settled_whiten.entries);
        archive.field("fence.radius", &mut self.radius.0);
        archive.field("fence.marks", bytemuck::bytes_of_mut(&mut self.marks));
    }
}
