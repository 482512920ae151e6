//! Published models, and the terms beyond the mean state.
