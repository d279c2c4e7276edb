//! The command's allocator. It ends with an error, not an abort, when the system refuses it memory, and asks for
//! huge pages for large blocks.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

struct Checked;

#[global_allocator]
static ALLOCATOR: Checked = Checked;

#[inline]
fn checked(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        give_up();
    }
    #[cfg(target_os = "linux")]
    prefer_huge_pages(block, size);
    #[cfg(not(target_os = "linux"))]
    let _ = size;
    block
}

/// With small pages, a large input spends a quarter of its time on page faults.
#[cfg(target_os = "linux")]
#[inline]
fn prefer_huge_pages(block: *mut u8, size: usize) {
    /// A block of two huge pages is sure to hold a whole one.
    const LARGE: usize = 4 << 20;
    /// Where pages are larger, the advice may be refused, which does no harm.
    const PAGE: usize = 4096;
    if size >= LARGE {
        let offset = block.addr() % PAGE;
        // SAFETY: this advice changes neither the contents of any memory nor who may use it.
        unsafe { libc::madvise(block.wrapping_sub(offset).cast(), size + offset, libc::MADV_HUGEPAGE) };
    }
}

/// It must not allocate.
#[cold]
fn give_up() -> ! {
    let _ = std::io::stderr().write_all(b"error: there is not enough memory for this input\n");
    std::process::exit(2)
}

// SAFETY: each call goes to the system's allocator with the caller's own guarantees, and none unwinds.
unsafe impl GlobalAlloc for Checked {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { System.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
