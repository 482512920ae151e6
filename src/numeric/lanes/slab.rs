//! Rows for many blocks in one piece of memory. It can then have large pages, which are far quicker to stream through.

use super::F32x16;
use bytes::BytesMut;
use std::ops::{Deref, DerefMut};

/// One block's rows.
pub struct Slab(BytesMut);

impl Slab {
    /// `count` of them, one after the other, with so many `rows` of zeros each. They take no memory until they are used.
    pub fn many(count: usize, rows: usize) -> impl Iterator<Item = Self> {
        const PAGE: usize = 4096;
        let each = rows * size_of::<F32x16>();
        let mut whole = BytesMut::zeroed(count * each + PAGE);
        let mut whole = whole.split_off(whole.as_ptr().align_offset(PAGE));
        #[cfg(target_os = "linux")]
        #[allow(unsafe_code)]
        if whole.len() >= 512 * PAGE {
            use rustix::mm::{Advice, madvise};
            // SAFETY: this advice changes no contents. A system that refuses it keeps its small pages.
            let _ = unsafe { madvise(whole.as_mut_ptr().cast(), whole.len(), Advice::LinuxHugepage) };
        }
        (0..count).map(move |_| Self(whole.split_to(each)))
    }
}

impl Deref for Slab {
    type Target = [F32x16];
    #[inline]
    fn deref(&self) -> &[F32x16] {
        bytemuck::cast_slice(&self.0)
    }
}

impl DerefMut for Slab {
    #[inline]
    fn deref_mut(&mut self) -> &mut [F32x16] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
