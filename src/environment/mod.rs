//! The game one step at a time, for agents who choose their own actions.
