from bayesart.cli import main

main()
