//! Games that change over their horizon.

use super::induction::assert_agrees;
use super::models::{Sample, changed, samples};
use crate::game::{Model, Phase, Terms};

#[test]
fn phases_agree_with_induction_on_the_full_state() {
    let all = Vec::from_iter(samples());
    // Three samples in a row have the same shape and types, and the last has a horizon.
    for (index, three) in all.chunks(3).enumerate() {
        let Sample { model, first, .. } = &three[2];
        let own = match index % 2 {
            0 => model.clone(),
            _ => changed(model, |terms| Terms {
                time: super::models::time(1.0, Some(6.0)),
                d_cov: &terms.d_cov * 0.0,
                risk: 0.003,
                ..terms
            }),
        };
        let like = |other: &Model| {
            own.with_given(|of_type, terms| {
                let Terms { sigma, time, risk, terminal, .. } = terms.clone();
                *terms = Terms { sigma, time, risk, terminal, ..other.types()[of_type].game.given().clone() };
            })
        };
        let (early, late, second) = (like(&three[0].model), like(&three[1].model), index / 2 % 3);
        let phased = own.with_games(|of_type, game| {
            let phase = |name, from, model: &Model| {
                Phase::new(name, from, model.types()[of_type].game.given().clone())
            };
            game.with_phases([
                phase("late", 5.0, &late),
                phase("early", second as f64, &early),
                phase("never", 6.0, &own),
            ])
            .unwrap()
        });
        let steps = Vec::from_iter((0..6).map(|step| {
            if step < second {
                &own
            } else if step < 5 {
                &early
            } else {
                &late
            }
        }));
        assert_agrees(&phased, &steps, first);
    }
}
