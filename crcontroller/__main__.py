from crcontroller.cli.main import main

main()
