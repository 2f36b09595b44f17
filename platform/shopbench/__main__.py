from shopbench.cli import main

main()
