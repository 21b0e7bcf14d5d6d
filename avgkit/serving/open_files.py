"""How many pages the system lets one server hold. Each keeps sockets, which count as files."""

import sys

PER_PAGE = 22  # 16 for its kernel and websocket, and the six connections that a browser may keep
PER_PREHEATED = 8
SPARE = 64
# Windows has no such limit, but Python waits on at most 512 sockets there, a dozen for each page.
WINDOWS_PAGES = 40


def make_room(pages: int, preheated: int) -> int:
    """Raise this process's limit on open files. Returns how many of ``pages`` then fit."""
    if sys.platform == "win32":
        return min(pages, WINDOWS_PAGES)
    import resource

    reserved = SPARE + PER_PREHEATED * preheated
    # Twice the need leaves room to answer those for whom the class is full.
    wanted = 2 * (reserved + PER_PAGE * pages)
    limit, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit == resource.RLIM_INFINITY:
        return pages
    if ceiling != resource.RLIM_INFINITY:
        wanted = min(wanted, ceiling)
    while wanted > limit:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, ceiling))
            limit = wanted
        except (ValueError, OSError):  # macOS has a lower ceiling than it reports
            wanted = wanted * 3 // 4
    return max(0, min(pages, (limit - reserved) // PER_PAGE))
