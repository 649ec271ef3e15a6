"""`shelfplan`, with the fence cut out of the script that publishes. The product has no such switch."""

from shelfplan.cli import main
from shelfplan.streaming.state import scripts

FENCE = "if not holds_lease(token) then return false end -- the fence\n"

if __name__ == "__main__":
    with_fence = scripts.script_source
    assert FENCE in with_fence("publish")
    scripts.script_source = lambda name: with_fence(name).replace(FENCE, "")
    main()
