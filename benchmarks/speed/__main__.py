import os

if __name__ == "__main__":
    # Before NumPy loads. On matrices this small, BLAS's threads only slow the peers down.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    from benchmarks.speed.cli import main

    raise SystemExit(main())
