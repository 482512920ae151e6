//! Starts to bring memory into the cache, without waiting for it.

/// Memory that is wanted soon. It is only an address, so it borrows nothing and may be out of date.
#[derive(Clone, Copy)]
pub struct Upcoming(usize);

impl Upcoming {
    #[inline(always)]
    pub fn at<T: ?Sized>(place: &T) -> Self {
        Self(std::ptr::from_ref(place).addr())
    }

    #[inline(always)]
    pub fn skip(self, bytes: usize) -> Self {
        Self(self.0.wrapping_add(bytes))
    }

    /// Asks for few at a time: a burst makes the processor wait after all.
    #[inline(always)]
    #[allow(unsafe_code, unused_variables)]
    pub fn fetch(self, bytes: usize) {
        #[cfg(target_arch = "x86_64")]
        for line in 0..bytes.div_ceil(64) {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            // SAFETY: every x86-64 processor has this instruction. It takes any address, and changes no memory.
            unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(self.skip(64 * line).0)) }
        }
    }
}

#[inline(always)]
pub fn prefetch<T: ?Sized>(value: &T) {
    Upcoming::at(value).fetch(size_of_val(value));
}
