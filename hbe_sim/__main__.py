"""``python -m hbe_sim`` is the ``hbe-sim`` command."""

from hbe_sim.cli.app import main

if __name__ == "__main__":
    main()
