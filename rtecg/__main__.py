from rtecg.cli import main

main()
