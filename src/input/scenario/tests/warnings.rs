//! Keys that are accepted, but have no effect.

use super::{LOOSE, TYPED, accepted};

fn warnings(text: &str, overrides: &str) -> Vec<String> {
    accepted(text, &overrides.split(' ').collect::<Vec<_>>()).run_warnings()
}

#[test]
fn an_ignored_key_is_named_with_the_reason() {
    for (text, overrides, expected) in [
        (LOOSE, "learning.g0=0.1", "override learning.g0=0.1: [learning] g0 is ignored: critic is \"lstd\""),
        (LOOSE, "learning.damping=0.5", "damping is ignored: method is \"live\""),
        (LOOSE, "learning.critic=td0 learning.radius_zeta=5", "form is \"conditioned\""),
        (LOOSE, "learning.critic=td0 learning.form=paper learning.radius_xi=5", "critic is \"td0\""),
        (LOOSE, "learning.form=paper learning.fence=5", "fence is ignored: form is \"paper\""),
        (LOOSE, "learning.actor=zeroth_order learning.critic=td0", "critic is ignored: actor is"),
        (LOOSE, "learning.method=off learning.pooled=true", "pooled is ignored: method is \"off\""),
        (LOOSE, "learning={gamma=1,gamma_b=1,actor_step=1}", "actor_step is ignored: gamma and gamma_b"),
        (LOOSE, "learning.critic=exact learning.fence=5", "fence is ignored: critic is \"exact\""),
        (LOOSE, "population.episodes=5", "episodes is ignored: the game has no horizon"),
        (LOOSE, "time.horizon=5 learning.rounds=5", "rounds is ignored: method is \"off\""),
        (LOOSE, "time.horizon=5 policy.K=0.1", "K is not played in a run"),
        (TYPED, "types.major.learning.method=off learning.g0=0.1", "g0 is ignored: critic is \"lstd\""),
        (TYPED, "types.major.cost.R=2 types.slow.cost.R=2", "scenario:6: [cost] R is ignored: every type"),
    ] {
        let found = warnings(text, overrides);
        assert!(found.len() == 1 && found[0].contains(expected), "{overrides}: {found:?}");
    }
}

#[test]
fn a_key_that_is_read_or_at_its_default_is_not() {
    for (text, overrides) in [
        (LOOSE, "learning.critic=gtd learning.g0=0.1 learning.warmup=5"),
        (LOOSE, "learning.method=nested learning.damping=0.5"),
        (LOOSE, "learning.g0=0.3 learning.gain_steps=[3]"),
        (LOOSE, "time.horizon=5 policy.K=0.1 policy.start=given"),
        (TYPED, "types.slow.learning.critic=td0 learning.g0=0.1"),
    ] {
        assert_eq!(warnings(text, overrides), [""; 0]);
    }
}

#[test]
fn what_is_written_out_adds_no_warning() {
    for text in [LOOSE, TYPED] {
        for setting in ["learning.method=off", "learning.critic=gtd", "learning.form=paper", "time.horizon=5"]
        {
            assert_eq!(accepted(&accepted(text, &[setting]).to_toml(), &[]).run_warnings(), [""; 0]);
        }
    }
}
