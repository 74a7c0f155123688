"""`python -m recon`, for when the scripts folder is not on the PATH."""

from .cli import main

if __name__ == "__main__":
    main()
