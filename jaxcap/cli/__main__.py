from jaxcap.cli import main

main()
