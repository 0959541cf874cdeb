from nsdp.study.cli import main

main()
