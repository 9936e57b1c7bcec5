from sbdp_bench.cli import main

main(prog_name="sbdp-bench")
