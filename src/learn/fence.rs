//! Catches an agent whose new gain is unstable, before it drags the mean and everyone else along.
//!
//! One who strays beyond where its step should take it returns to its last good policy. If it goes on to
//! many times that distance, it returns to its first.

use super::survey::Frame;
use super::{Policies, Visit};
use crate::lanes::{Batch, LANES, Wide};
use bytemuck::cast_slice_mut;

const FURTHER: f64 = 8.0;

pub struct Fence {
    first: Policies,
    /// The last policy that got through an evaluation.
    good: Policies,
    centre: Batch,
    whiten: Batch,
    /// How far each agent may go now, in standard deviations.
    radius: Wide,
    /// 1 where the agent has crossed the fence in this evaluation.
    crossed: Wide,
    /// 1 where its policy has changed in this evaluation, which spoils the critic's sums.
    spoiled: Wide,
}

impl Fence {
    /// Open until the first evaluation has shown where the agents live.
    pub fn new(first: &Policies) -> Self {
        let Frame { centre, whiten, .. } = Frame::blank(first.K.columns);
        let (radius, crossed, spoiled) = (Wide::splat(f64::INFINITY), Wide::ZERO, Wide::ZERO);
        Self { first: first.clone(), good: first.clone(), centre, whiten, radius, crossed, spoiled }
    }

    pub fn centre(&self) -> &Batch {
        &self.centre
    }

    fn distance(&self, x: &Batch) -> Wide {
        (&self.whiten * &(x.clone() - &self.centre)).norm()
    }

    /// Sends strays among the first `agents` back, and says who they were.
    pub fn patrol(&mut self, x: &Batch, policies: &mut Policies, agents: usize) -> [bool; LANES] {
        let distance = self.distance(x);
        let outside: [bool; LANES] =
            std::array::from_fn(|lane| lane < agents && distance[lane] > self.radius[lane]);
        if !outside.contains(&true) {
            return outside;
        }
        self.good
            .replace(&std::array::from_fn(|lane| outside[lane] && self.crossed[lane] > 0.0), &self.first);
        // Only a gain can destabilise. An agent whose gain is the good one was carried here, and stays.
        let change = (policies.K.clone() - &self.good.K).norm();
        let fell = std::array::from_fn(|lane| outside[lane] && change[lane] != 0.0);
        for lane in (0..LANES).filter(|&lane| outside[lane]) {
            (self.crossed[lane], self.radius[lane]) = (1.0, FURTHER * distance[lane]);
        }
        self.fall_back(&fell, policies);
        fell
    }

    pub fn fall_back(&mut self, fell: &[bool; LANES], policies: &mut Policies) {
        policies.replace(fell, &self.good);
        self.spoiled = Wide::from_fn(|lane| if fell[lane] { 1.0 } else { self.spoiled[lane] });
    }

    pub fn unspoiled(&self) -> [bool; LANES] {
        self.spoiled.0.map(|spoiled| spoiled == 0.0)
    }

    /// Ends an evaluation of `tried`, and centres the fence on where it was spent. `reach` is how far the
    /// next policy may fairly go from there. It counts from where the agent is now, or one who has just
    /// fallen back could be outside for good.
    pub fn move_on(&mut self, tried: &Policies, frame: &Frame, x: &Batch, reach: Wide) {
        let passed = self.unspoiled();
        self.good.replace(&passed, tried);
        self.centre.replace(&passed, &frame.centre);
        self.whiten.replace(&passed, &frame.whiten);
        self.radius = self.distance(x) + reach;
        (self.crossed, self.spoiled) = (Wide::ZERO, Wide::ZERO);
    }

    pub fn visit(&mut self, visit: Visit) {
        self.good.visit(visit);
        visit(cast_slice_mut(&mut self.centre.entries));
        visit(cast_slice_mut(&mut self.whiten.entries));
        for wide in [&mut self.radius, &mut self.crossed, &mut self.spoiled] {
            visit(cast_slice_mut(&mut wide.0));
        }
    }
}
