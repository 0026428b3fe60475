//! Loading a model touches a few megabytes of new heap, and one fault for each small page of it would take a tenth of
//! the time. So the start of the heap is put on huge pages, where the system allows that.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn prefer_huge_pages() {
    const HUGE_PAGE: usize = 2 << 20;
    const RESERVE: usize = 5 * HUGE_PAGE;
    // SAFETY: the advice changes no contents and stays within the block, which is never read or written.
    unsafe {
        // Blocks of this size then come from the heap, which keeps them when they are freed.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 * RESERVE as i32);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * RESERVE as i32);
        let block = libc::malloc(RESERVE);
        if block.is_null() {
            return;
        }
        let gap = HUGE_PAGE - block.addr() % HUGE_PAGE;
        libc::madvise(block.byte_add(gap), RESERVE - HUGE_PAGE, libc::MADV_HUGEPAGE);
        // Keeping the gap allocated makes later blocks start at the first huge page.
        std::hint::black_box(libc::realloc(block, gap));
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn prefer_huge_pages() {}
