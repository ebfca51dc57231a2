from laborflex_cli.main import main

main()
