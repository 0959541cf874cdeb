from nsdp.study.cli import main

main(own_process=True)
