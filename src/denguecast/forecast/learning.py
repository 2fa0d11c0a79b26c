"""Says where the training command went."""

if __name__ == "__main__":
    raise SystemExit(
        "Training is no longer part of the installed package. In a clone of the repository, run\n"
        "  pip install -e '.[training]'\n"
        "  python -m training PANELS --priors --out src/denguecast\n"
        "docs/skill.md has the details."
    )
