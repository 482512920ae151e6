//! How far a mean-field equilibrium is from a Nash equilibrium of N players: `cargo run --example gaps`.

use throng::exact::{self, Information};
use throng::{Game, Matrix, Terms, Vector};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scalar = |value| Matrix::from_element(1, 1, value);
    let mut terms = Terms::new(scalar(0.8), scalar(0.5), scalar(1.0), scalar(0.5));
    terms.A_bar = scalar(0.15);
    terms.d = Vector::from_element(1, 0.5);
    terms.noise_cov = scalar(0.25);
    terms.Q_bar = scalar(0.5);
    terms.sigma = 0.5;
    let game = Game::new(terms)?;

    let limit = exact::equilibrium(&game)?;
    println!("mean field: K = {:.4}, mean = {:.4}, cost = {:.4}", limit.policy.K[0], limit.mu[0], limit.cost);
    println!("a planner would pay {:.4}", exact::planner(&game, &limit)?.cost);

    println!("{:>8} {:>10} {:>10} {:>8}", "agents", "full gap", "own state", "Nash K");
    for agents in [2, 10, 1_000, 1_000_000] {
        let gap = exact::gap(&game, &limit.policy, agents)?;
        let nash = exact::nash(&game, &limit, agents, Information::OwnState)?;
        println!("{agents:>8} {:>10.3e} {:>10.3e} {:>8.4}", gap.full?.gain, gap.own_state?.gain, nash.K[0]);
    }

    if let Some(agents) = exact::agents_for_tolerance(&game, &limit.policy, 1e-4, Information::Full)? {
        println!("from {agents} agents up, no one gains more than 1e-4 by deviating");
    }
    Ok(())
}
