//! Matrices in the files of other programs.

use super::{Place, project};
use std::fs;

#[test]
fn a_game_from_files_has_the_equilibrium_of_the_typed_one() {
    let place = Place::new();
    fs::create_dir(place.path("games")).unwrap();
    fs::copy(project("tests/data/matrices/v7.mat"), place.path("games/plant.mat")).unwrap();
    fs::write(place.path("games/A.txt"), "\"V1\" \"V2\"\n\"1\" 0.7 0.2\n\"2\" -0.1 0.6\n").unwrap();
    let solve = |A: &str, B: &str| {
        let text = format!("[dynamics]\nA = {A}\nB = {B}\n[cost]\nQ = 1\nR = 1\n");
        fs::write(place.path("games/game.toml"), text).unwrap();
        place.json("solve games/game.toml")["equilibrium"]["K"].take()
    };
    let typed = solve("[[0.7, 0.2], [-0.1, 0.6]]", "[[0.75, 0.25, 3], [-0.125, 6, 0]]");
    assert_eq!(typed.as_array().map(Vec::len), Some(3));
    assert_eq!(solve("{ file = 'A.txt' }", "{ file = 'plant.mat', name = 'S' }"), typed);

    fs::write(place.path("games/plant.mat"), "0.75 + 1i\n2 + 0i\n").unwrap();
    place.refuses("solve games/game.toml", &["game.toml:3", "plant.mat", "no variable `S`"]);
}
