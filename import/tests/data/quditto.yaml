config:
  ip_controller: 192.0.2.1
  netsquid_user: hunter1
  netsquid_pwd: hunter2
nodes:
  - node_name: north
    node_ip: 192.0.2.1
    neighbour_nodes:
      - name: middle
        link_length: 20.5
        eavesdropper: False
        chanel_parameters:
          - { p_loss_length: 0.25, DCR: 40 }
  - node_name: middle
    node_ip: 192.0.2.2
    neighbour_nodes:
      - { name: north, link_length: 20.5, eavesdropper: False }
      - { name: south, link_length: 90, eavesdropper: False }
  - node_name: south
    node_ip: 192.0.2.3
    neighbour_nodes:
      - name: middle
        link_length: 90
        eavesdropper: True
        eavesdropper_parameters:
          eavesdropper_distance: 10
          percentage_intercepted_qubits: 15
